"""Wind, solar and battery plants that follow the grid.

The diagrams are those of WECC's "Second Generation Wind Turbine Models" (2014), "Generic Solar Photovoltaic
System Dynamic Simulation Model Specification" (2012) and EPRI's "The New Aggregated Distributed Energy
Resources (der_a) Model" (2019). Every signal is in pu of the unit's own MVA. Reactive current is positive
when the unit supplies Mvar.
"""
