from holter._moved import forward

forward(__name__, "holter.base.progress")
