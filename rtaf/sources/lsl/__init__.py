"""Live ECG over Lab Streaming Layer.

`discovery` finds streams, `connection` reads one outlet, `timeline` places its samples in time, and
`receiver` follows a stream through stalls and restarts. `source` is all that as a `Source`.
"""
