package correlate

func rsvpRules() []Rule { return nil }
