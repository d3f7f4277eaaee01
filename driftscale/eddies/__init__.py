"""From ridges to eddies: the atlas.

A *spell* is a drifter's unbroken circling: one ridge, or several that only a moment parts. A
*sighting* is one spell on one day. Each day, the sightings that share a centre make a *node*. Nodes
that hand their spells on from day to day make a *chain*, and chains that are joined through
silences an *eddy*. A "day" is the rules' time step.
"""
