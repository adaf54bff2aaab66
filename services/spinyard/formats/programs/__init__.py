"""Mathematical programs: LP, MPS, OPB and QPLIB."""
