package correlate

func ospfRules() []Rule { return nil }
