from holter._moved import forward

forward(
    __name__,
    "holter.analysis.hermite",
    colony="holterlab.train.hermite.colony",
    corpus="holterlab.train.hermite.corpus",
    fitting="holterlab.train.hermite.fitting",
    train="holterlab.train.hermite.train",
)
