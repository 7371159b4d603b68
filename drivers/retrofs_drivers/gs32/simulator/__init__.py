"""A GameShark in a PlayStation, at the level of the cable's pins.

It is written from the protocol's description and shares no constants with the driver.
"""
