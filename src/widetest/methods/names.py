"""The registry's table: one line for each method. It imports nothing, so `--help` can read it."""

CLASSES = {
    "adaptive": "Adaptive",
    "randomization": "Randomization",
    "spatial-sign": "SpatialSign",
    "composite": "Composite",
    "empirical-likelihood": "EmpiricalLikelihood",
    "bayes": "Bayes",
    "hotelling": "Hotelling",
    "bai-saranadasa": "BaiSaranadasa",
    "chen-qin": "ChenQin",
    "wang-peng-li": "WangPengLi",
    "srivastava-du": "SrivastavaDu",
    "park-ayyala": "ParkAyyala",
    "cai-liu-xia": "CaiLiuXia",
    "generalized-component": "GeneralizedComponent",
    "regularized-hotelling": "RegularizedHotelling",
    "normal-reference": "NormalReference",
    "schott": "Schott",
    "global": "Global",
    "eigenprism": "EigenPrism",
    "aspu": "ASPU",
}


def module_of(name: str) -> str:
    return "widetest.methods." + ("global_" if name == "global" else name.replace("-", "_"))
