"""Which explanation on the validation page applies to a cell that disagrees with its paper."""


def cause_of(cell):
    """A letter of the page's list of causes, or "?" where none was found."""
    if cell.paper == "randomization":
        return "A" if cell.scenario.endswith("k=3") else "?"
    if cell.paper == "empirical-likelihood":
        if "from the data" in cell.method:
            return "D"
        return "C" if "random" in cell.method and cell.signal != "delta=0" else "B"
    return _spatial_sign(cell) if cell.paper == "spatial-sign" else _composite(cell)


def _spatial_sign(cell):
    if cell.method == "srivastava-du":
        return "E"
    if cell.signal == "null":
        return "?"
    if cell.scenario == "IV":
        return "F"
    if cell.method == "park-ayyala" and cell.scenario in ("III", "V"):
        return "G"
    return "H" if cell.signal == "sparse" else "?"


def _composite(cell):
    if cell.table == "5" and cell.method != "park-ayyala":
        return "I" if cell.method.startswith("composite") else "J"
    if cell.signal == "null":
        return "?"
    if cell.table == "4":
        return "K"
    return "L" if (cell.scenario, cell.method) == ("I", "park-ayyala") else "?"
