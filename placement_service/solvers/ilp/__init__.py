"""The integer linear programme: written in Pyomo, solved by HiGHS."""
