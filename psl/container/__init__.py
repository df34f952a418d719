"""From definitions to objects: checking, conversion, scopes, spaces and live configurations."""

from psl.container.container import Container, load
from psl.container.live import Live
from psl.container.providers import Provider
from psl.container.space import Space

__all__ = ["Container", "Live", "Provider", "Space", "load"]
