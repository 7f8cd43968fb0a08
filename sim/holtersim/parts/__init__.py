"""Models of what lies around the chip, which both engines use: front ends, flash, cards, the wearer and their faults.

Each follows its part's data sheet, not our driver.
"""
