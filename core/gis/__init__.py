"""Networks from the features of GIS layers."""
