"""The joint fits: least-squares mediation of proposals, and the separation of stems."""
