def sections(results):
    return {}
