"""A smooth objective in semicontinuous variables, solved on those in use. The rest are priced."""
