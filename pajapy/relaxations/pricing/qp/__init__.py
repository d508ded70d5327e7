"""The master for a smooth objective in semicontinuous variables, which takes Newton steps."""
