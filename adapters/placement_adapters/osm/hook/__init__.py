"""`vnfplace osm-hook`: takes the place of OSM's placement module, PLA."""
