package config

import (
	"reflect"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Key is one setting.
type Key struct {
	// Path joins its sections and its name with dots.
	Path string
	Doc  string

	value reflect.Value
}

// Keys lists the settings of a Config, in the order of the file.
func (c *Config) Keys() []Key { return keysOf(reflect.ValueOf(c).Elem(), "") }

func keysOf(section reflect.Value, prefix string) []Key {
	var keys []Key
	for i, name := range namesIn(section.Type()) {
		if field := section.Field(i); field.Kind() == reflect.Struct {
			keys = append(keys, keysOf(field, prefix+name+".")...)
		} else {
			keys = append(keys, Key{prefix + name, section.Type().Field(i).Tag.Get("doc"), field})
		}
	}
	return keys
}

// Variable returns the name of the variable that sets the key.
func (k Key) Variable() string {
	return VariablePrefix + strings.ToUpper(strings.ReplaceAll(k.Path, ".", "_"))
}

// Value returns the key's value as YAML.
func (k Key) Value() string {
	text, _ := yaml.Marshal(k.value.Interface())
	return strings.TrimSpace(string(text))
}

// setFromVariable takes a list as words with commas, or a structure as YAML.
func (k Key) setFromVariable(text string) error {
	node, budget := &yaml.Node{Kind: yaml.ScalarNode, Value: text}, MaxFileSize
	if kind := k.value.Kind(); kind == reflect.Slice || kind == reflect.Map {
		if kind == reflect.Slice && !strings.HasPrefix(text, "[") {
			text = `["` + strings.ReplaceAll(text, ",", `","`) + `"]`
		}
		if err := yaml.Unmarshal([]byte(text), node); err != nil || len(node.Content) == 0 {
			return err
		}
		node = node.Content[0]
	}
	return assign(node, k.value, "", &budget)
}
