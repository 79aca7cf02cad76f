def cause_of(cell):
    return f"{cell.z:.1f} {cell.note}"
