"""From a file to evidence: reading, the initiator, the promoter, strands and harmonic grouping."""
