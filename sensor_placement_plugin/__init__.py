"""The QGIS side: the plugin, its provider and settings, and layers in and out."""
