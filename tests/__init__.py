"""A regular package, so that the `tests` package that AgentPy installs cannot hide this one."""
