from holter._moved import forward

forward(
    __name__,
    "holterlab.train",
    augment="holterlab.train.augment.annotated",
    compose="holterlab.train.augment.heart",
    corpus="holterlab.train.labels.corpus",
    examples="holterlab.train.labels.examples",
    inputs="holterlab.train.labels.inputs",
    network="holterlab.train.labels.floating",
    splice="holterlab.train.augment.splice",
    train="holterlab.train.labels.train",
)
