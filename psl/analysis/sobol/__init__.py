"""The Sobol study: how much of each output's variance each parameter explains."""
