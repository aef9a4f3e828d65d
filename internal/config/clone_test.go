package config

import (
	"reflect"
	"testing"
)

// fill gives every slice, map and pointer below v something to point to.
func fill(v reflect.Value, depth int) {
	switch kind := v.Kind(); {
	case depth == 0 || !v.CanSet():
	case kind == reflect.Struct:
		for i := range v.NumField() {
			fill(v.Field(i), depth-1)
		}
	case kind == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		fill(v.Index(0), depth-1)
	case kind == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem(), depth-1)
	case kind == reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
	}
}

func checkUnshared(t *testing.T, path string, a, b reflect.Value) {
	switch kind := a.Kind(); {
	case kind == reflect.Struct:
		for i := range a.NumField() {
			checkUnshared(t, path+"."+a.Type().Field(i).Name, a.Field(i), b.Field(i))
		}
	case kind != reflect.Slice && kind != reflect.Pointer && kind != reflect.Map || a.IsNil():
	case a.Type() == reflect.TypeFor[*Outline](): // never changed
	case a.Pointer() == b.Pointer():
		t.Errorf("the clone shares %s", path)
	case kind == reflect.Slice:
		checkUnshared(t, path, a.Index(0), b.Index(0))
	case kind == reflect.Pointer:
		checkUnshared(t, path, a.Elem(), b.Elem())
	}
}

// The test walks the types, so that a new field cannot be forgotten in Clone.
func TestCloneSharesNothing(t *testing.T) {
	var c Config
	fill(reflect.ValueOf(&c).Elem(), 12)
	clone := c.Clone()
	if !reflect.DeepEqual(c, clone) {
		t.Fatal("the clone differs")
	}
	checkUnshared(t, "Config", reflect.ValueOf(c), reflect.ValueOf(clone))
}
