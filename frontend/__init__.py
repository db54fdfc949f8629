"""The initiator and the promoter: from a recording to candidate notes and their evidence."""
