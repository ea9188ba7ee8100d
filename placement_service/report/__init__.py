"""Pictures of results and of services, as self-contained HTML and SVG. `pages` makes them."""
