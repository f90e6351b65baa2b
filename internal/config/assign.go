package config

import (
	"encoding"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// assign stores a YAML node in a value. The library's own decoding names
// neither the line nor the key of a bad value, and those are what a user needs.
// budget counts down the nodes, as aliases can multiply them.
func assign(node *yaml.Node, to reflect.Value, path string, budget *int) error {
	if *budget--; *budget < 0 {
		return errors.New("its aliases expand to too many values")
	}
	if alias := node.Alias; alias != nil {
		// Taking it away for the while ends an alias that contains itself.
		node.Alias = nil
		defer func() { node.Alias = alias }()
		return assign(alias, to, path, budget)
	}
	if node.Tag == "!!null" {
		return nil
	}
	if to.Kind() == reflect.Pointer {
		to.Set(reflect.New(to.Type().Elem()))
		to = to.Elem()
	}
	switch kind := to.Kind(); {
	case kind == reflect.Struct || kind == reflect.Map:
		return assignMapping(node, to, path, budget)
	case kind == reflect.Slice:
		items := node.Content
		if node.Kind != yaml.SequenceNode {
			items = []*yaml.Node{node}
		}
		to.Set(reflect.MakeSlice(to.Type(), len(items), len(items)))
		for i, item := range items {
			if err := assign(item, to.Index(i), path, budget); err != nil {
				return err
			}
		}
		return nil
	case node.Kind != yaml.ScalarNode:
		return at(node, path, errors.New("takes a single value"))
	}
	return at(node, path, assignScalar(node, to))
}

func at(node *yaml.Node, path string, err error) error {
	if err != nil && path != "" {
		err = fmt.Errorf("%s: %w", path, err)
	}
	if err != nil && node.Line > 0 {
		err = fmt.Errorf("line %d: %w", node.Line, err)
	}
	return err
}

func assignScalar(node *yaml.Node, to reflect.Value) error {
	text := strings.TrimSpace(node.Value)
	if strings.HasPrefix(text, "“") || strings.HasPrefix(text, "‘") {
		return errors.New(`the value is in typographic quotes: use plain " instead`)
	}
	if parser, ok := to.Addr().Interface().(encoding.TextUnmarshaler); ok {
		return parser.UnmarshalText([]byte(text))
	}
	if to.Kind() == reflect.String {
		to.SetString(text)
		return nil
	}
	if plain := (yaml.Node{Kind: yaml.ScalarNode, Value: text}); plain.Decode(to.Addr().Interface()) == nil {
		return nil
	}
	if to.Kind() == reflect.Bool {
		return fmt.Errorf("%q is neither true nor false", text)
	}
	return fmt.Errorf("%q is not a whole number in range", text)
}

func assignMapping(node *yaml.Node, to reflect.Value, path string, budget *int) error {
	if node.Kind != yaml.MappingNode {
		return at(node, path, errors.New(`expected lines of "key: value", with a space after the colon`))
	}
	seen := make(map[string]bool)
	for pair := range slices.Chunk(node.Content, 2) {
		key, value := pair[0], pair[1]
		inner := strings.TrimPrefix(path+"."+key.Value, ".")
		var err error
		switch {
		case seen[key.Value]:
			err = at(key, inner, errors.New("is given twice"))
		case key.Tag == "!!merge":
			err = assign(value, to, path, budget)
		case to.Kind() == reflect.Map:
			err = assignEntry(key, value, to, inner, budget)
		default:
			names := namesIn(to.Type())
			if index := slices.Index(names, key.Value); index >= 0 {
				err = assign(value, to.Field(index), inner, budget)
			} else {
				err = at(key, "", fmt.Errorf("unknown key %q: the keys here are %s", inner, strings.Join(names, ", ")))
			}
		}
		if seen[key.Value] = true; err != nil {
			return err
		}
	}
	return nil
}

func assignEntry(key, value *yaml.Node, to reflect.Value, path string, budget *int) error {
	name, entry := reflect.New(to.Type().Key()).Elem(), reflect.New(to.Type().Elem()).Elem()
	if err := errors.Join(assign(key, name, path, budget), assign(value, entry, path, budget)); err != nil {
		return err
	}
	if to.IsNil() {
		to.Set(reflect.MakeMap(to.Type()))
	}
	to.SetMapIndex(name, entry)
	return nil
}

func namesIn(structure reflect.Type) []string {
	names := make([]string, structure.NumField())
	for i := range names {
		names[i], _, _ = strings.Cut(structure.Field(i).Tag.Get("yaml"), ",")
	}
	return names
}
