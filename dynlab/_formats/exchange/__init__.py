"""The models of other tools: XPPAUT, SBML and PyDSTool."""
