"""Tables of means, SDs and correlations, as papers typeset them and programs print them.

`reading` turns a file into a grid of cells, with `typeset` for Markdown and LaTeX and `aligned`
for columns that only spaces separate. `blocks` and `unlabelled` bring the grid into one form, in
which `layout` finds the variables. `values` reads and checks their numbers.
"""

from psl.population.published.values import published_targets

__all__ = ["published_targets"]
