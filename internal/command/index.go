package command

import (
	"slices"

	"bierte/internal/config"
)

// scansBeforeIndex is how many lookups a list gets before it is worth a map.
const scansBeforeIndex = 8

type index[K comparable] struct {
	scans  int
	places map[K]int
}

// keyed is one list of a config, with lookup by key.
type keyed[T any, K comparable] struct {
	items *[]T
	key   func(*T) K
	*index[K]
}

func listOf[T any, K comparable](e *Editor, object, link string, items *[]T, key func(*T) K) keyed[T, K] {
	name := config.Item{Object: object, Link: link}
	known, ok := e.indexes[name].(*index[K])
	if !ok {
		known = &index[K]{}
		e.indexes[name] = known
	}
	return keyed[T, K]{items, key, known}
}

// find returns the item with that key, or nil.
func (l keyed[T, K]) find(key K) *T {
	if i := l.place(key); i >= 0 {
		return &(*l.items)[i]
	}
	return nil
}

func (l keyed[T, K]) place(key K) int {
	items := *l.items
	if l.scans++; l.scans <= scansBeforeIndex {
		for i := range items {
			if l.key(&items[i]) == key {
				return i
			}
		}
		return -1
	}
	if l.places == nil {
		l.places = make(map[K]int, len(items))
		for i := range items {
			l.places[l.key(&items[i])] = i
		}
	}
	if i, ok := l.places[key]; ok {
		return i
	}
	return -1
}

func (l keyed[T, K]) add(item T) {
	*l.items = append(*l.items, item)
	if last := len(*l.items) - 1; l.places != nil {
		l.places[l.key(&(*l.items)[last])] = last
	}
}

// remove deletes the item with that key. In a long series of edits the last item takes its place.
func (l keyed[T, K]) remove(key K) {
	i, items := l.place(key), *l.items
	if i < 0 {
		return
	}
	if last := len(items) - 1; l.places != nil {
		items[i] = items[last]
		l.places[l.key(&items[i])] = i
		delete(l.places, key)
		i = last
	}
	*l.items = slices.Delete(items, i, i+1)
}

// forget drops the indexes of an object's lists, after a change that went around them.
func (e *Editor) forget(object string) {
	for name := range e.indexes {
		if name.Object == object {
			delete(e.indexes, name)
		}
	}
}
