"""The one reader of tables: their rows, numbers, times and zones, as people and programs save them."""
