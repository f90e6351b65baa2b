package correlate

func pcepRules() []Rule { return nil }
