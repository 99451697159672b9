def margin(R, S):
    return {"margin": R - S}
