"""A smooth objective in switched variables, solved on those in use while the rest are priced."""
