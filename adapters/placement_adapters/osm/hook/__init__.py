"""The hook behind `vnfplace osm-hook`, which takes the place of OSM's placement module, PLA."""
