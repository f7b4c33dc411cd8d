"""The command `sensor-placement watch`, which follows logs while nobody is there. Read `service.py` first."""
