"""The compiled branch and cut. It works on arrays, and knows nothing of the rest of the package."""
