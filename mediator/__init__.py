"""The mediator: least-squares mediation of the agents' proposals."""
