"""Food webs: Ecopath's balance, network indices, and Ecosim and ECOTRAN as models for every analysis."""

from dynlab._results.balance import Balance
from dynlab._results.ecotran import Ecotran
from dynlab._results.network import Network
from dynlab.foodweb._balance import balance
from dynlab.foodweb._ecosim import ecosim
from dynlab.foodweb._ecotran import ecotran
from dynlab.foodweb._ecotran_model import ecotran_model
from dynlab.foodweb._network import network

__all__ = ["Balance", "Ecotran", "Network", "balance", "ecosim", "ecotran", "ecotran_model", "network"]
