"""Questions that take solves of their own: objectives in order, and the least violation."""
