package surrogate

import (
	"slices"
	"testing"
)

func TestEachTopicIsToldOnceOverSeveralCalls(t *testing.T) {
	var heard []string
	tell := OncePerTopic(func(warning Warning) { heard = append(heard, warning.Text) })
	tell([]Warning{{"range", "first"}, {"range", "second"}})
	tell([]Warning{{"gaps", "third"}, {"range", "fourth"}})
	if !slices.Equal(heard, []string{"first", "third"}) {
		t.Errorf("heard %q", heard)
	}
}
