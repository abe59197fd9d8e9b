"""From ENTERPRISE objects, or from products made elsewhere, to plain arrays. Internal."""
