"""The EPANET engine, and the .inp files that it reads."""
