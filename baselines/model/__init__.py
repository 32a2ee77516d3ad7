"""The baselines' one model of the network: links, rates, utilities and their gradients."""
