"""CatBoost. It has no adapter: its default learning rate follows its rounds."""

_ALIASES = {
    "iterations": ["n_estimators", "num_boost_round", "num_trees"],
    "learning_rate": ["eta"],
    "depth": ["max_depth"],
    "l2_leaf_reg": ["reg_lambda"],
    "max_leaves": ["num_leaves"],
}


def names_of(name: str) -> list[str]:
    return [name, *_ALIASES.get(name, ())]
