"""From ridges to eddies: the atlas.

A *sighting* is one ridge on one day. Each day, the sightings that share a centre make a *node*.
Nodes that hand their ridges on from day to day make a *chain*, and chains that are joined through
silences an *eddy*. A "day" is the rules' time step.
"""
