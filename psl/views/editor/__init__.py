"""`psl edit`: an experiment as a form in the browser. Nothing here is public.

An edit goes from `server` to `editor`, which finds its `slot` in the `form` and has it written as
splices into the `markup` of the `drafts`. `checking` then loads them as `psl check` would.
"""
