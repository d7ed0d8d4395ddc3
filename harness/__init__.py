"""The test harness, which the tests and the benchmarks share. It is not part of the wheel.

It has synthesised music whose truth is known, private sound servers and networks, receivers for
each protocol, and ways to run the command line and the panel as a user does.
"""
