"""Passes, each a function from schedule to schedule. `tnet.compiler.pipeline` lists them."""
