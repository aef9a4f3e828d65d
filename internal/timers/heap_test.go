package timers

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	_ "bierte/internal/testenv/seeded"
)

func TestHeapAgainstAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var heap Heap[int]
		var timers [8]Timer[int]
		model := map[int]time.Time{}
		id := rapid.IntRange(0, len(timers)-1)
		instant := rapid.Map(rapid.Int64Range(1, 20), func(s int64) time.Time { return time.Unix(s, 0) })
		first := func() (at time.Time) {
			for _, deadline := range model {
				at = Earliest(at, deadline)
			}
			return at
		}
		t.Repeat(map[string]func(*rapid.T){
			"set": func(t *rapid.T) {
				i := id.Draw(t, "timer")
				model[i] = instant.Draw(t, "at")
				heap.Set(&timers[i], i, model[i])
			},
			"stop": func(t *rapid.T) {
				i := id.Draw(t, "timer")
				delete(model, i)
				heap.Stop(&timers[i])
			},
			"pop": func(t *rapid.T) {
				now := instant.Draw(t, "now")
				i, ok := heap.PopDue(now)
				if ok != (len(model) > 0 && !first().After(now)) || ok && !model[i].Equal(first()) {
					t.Fatalf("popped %d, %v from %v", i, ok, model)
				}
				if ok {
					delete(model, i)
				}
			},
			"": func(t *rapid.T) {
				if !heap.Next().Equal(first()) {
					t.Fatalf("next is %v of %v", heap.Next(), model)
				}
			},
		})
	})
}
