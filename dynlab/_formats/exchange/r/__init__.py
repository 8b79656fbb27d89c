"""R scripts for deSolve (Soetaert, Petzoldt and Setzer 2010). R is never started.

The arithmetic of a script is worked out here, on numbers and on symbols. Nothing else in it has any effect.
"""
