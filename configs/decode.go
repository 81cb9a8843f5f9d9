package configs

import (
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"

	"github.com/spf13/viper"
)

// decode fills a Config by its yaml tags. viper's own Unmarshal would turn 2.5
// epochs into 2 and a seed of −1 into a huge one.
func decode(settings *viper.Viper) (config Config, err error) {
	err = decodeSection(settings, "", reflect.ValueOf(&config).Elem())
	return config, err
}

func decodeSection(settings *viper.Viper, prefix string, section reflect.Value) error {
	for n := range section.NumField() {
		name, _, _ := strings.Cut(section.Type().Field(n).Tag.Get("yaml"), ",")
		key, field := strings.Trim(prefix+"."+name, "."), section.Field(n)
		if field.Kind() == reflect.Struct {
			if err := decodeSection(settings, key, field); err != nil {
				return err
			}
		} else if value := settings.Get(key); !assign(field, value) {
			return fmt.Errorf("%s is %q: give %s", key, fmt.Sprint(value), wanted(field.Type()))
		}
	}
	return nil
}

func wanted(t reflect.Type) string {
	if t.Kind() == reflect.Slice {
		return "a list, each entry " + wanted(t.Elem())
	}
	return map[reflect.Kind]string{
		reflect.Int: "a whole number", reflect.Uint64: "a whole number from 0 up", reflect.Float64: "a number such as 0.002",
		reflect.Bool: "true or false", reflect.String: "one piece of text",
	}[t.Kind()]
}

func assign(field reflect.Value, value any) bool {
	if field.Kind() == reflect.Slice {
		items := listOf(value, field.Type().Elem() == reflect.TypeFor[string]())
		field.Set(reflect.MakeSlice(field.Type(), len(items), len(items)))
		for n, item := range items {
			if !assign(field.Index(n), item) {
				return false
			}
		}
		return true
	}
	if kind := reflect.ValueOf(value).Kind(); kind == reflect.Slice || kind == reflect.Map || value == nil {
		return false
	}
	if number, ok := value.(float64); ok && number == math.Trunc(number) && field.Kind() != reflect.String {
		value = strconv.FormatFloat(number, 'f', -1, 64) // YAML reads 1e3 as a float
	}
	text := strings.TrimSpace(fmt.Sprint(value))
	var parsed any = fmt.Sprint(value)
	var err error
	switch field.Kind() {
	case reflect.Int:
		parsed, err = strconv.Atoi(text)
	case reflect.Uint64:
		parsed, err = strconv.ParseUint(text, 10, 64)
	case reflect.Float64:
		parsed, err = strconv.ParseFloat(text, 64)
	case reflect.Bool:
		parsed, err = strconv.ParseBool(text)
	}
	field.Set(reflect.ValueOf(parsed).Convert(field.Type()))
	return err == nil
}

// listOf takes a list, or text such as "4,4" and "[4, 4]". Text meant as names is
// split only inside brackets, since a path may hold commas.
func listOf(value any, names bool) (items []any) {
	if list := reflect.ValueOf(value); list.Kind() == reflect.Slice {
		for n := range list.Len() {
			items = append(items, list.Index(n).Interface())
		}
		return items
	}
	text := fmt.Sprint(value)
	if inner, ok := strings.CutPrefix(text, "["); ok && strings.HasSuffix(inner, "]") {
		text, names = strings.TrimSuffix(inner, "]"), false
	}
	if strings.TrimSpace(text) == "" {
		return nil
	}
	if names {
		return []any{text}
	}
	for item := range strings.SplitSeq(text, ",") {
		items = append(items, strings.TrimSpace(item))
	}
	return items
}
