from holter._moved import forward

forward(__name__, "holterlab.bench.papers")
