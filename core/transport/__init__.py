"""How a contaminant moves with the water.

`injection` says what is put in. It travels by the times of one state (`steady`), or by the linear map of changing flows
(`recording`), which runs forwards for a design and a plan, and backwards to find a source.
"""
