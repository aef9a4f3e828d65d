package restconf

import (
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"bierte/internal/yangtree"
)

// query holds the query parameters of section 4.8.
type query struct {
	content       string // "all", "config" or "nonconfig"
	depth         int
	insert, point string
}

func badQuery(format string, args ...any) error {
	return failure(http.StatusBadRequest, yangtree.InvalidValue, format, args...)
}

func parseQuery(x *exchange) (query, error) {
	q := query{content: "all", depth: math.MaxUint16}
	values, err := url.ParseQuery(x.URL.RawQuery)
	if err != nil {
		return q, badQuery("the query cannot be read: %v", err)
	}
	reading := x.Method == http.MethodGet || x.Method == http.MethodHead
	placing := x.Method == http.MethodPost || x.Method == http.MethodPut
	for name, given := range values {
		switch value := given[0]; {
		case len(given) > 1:
			return q, badQuery("the query parameter %.40q is given twice: keep one", name)
		case name == "content" && reading:
			if q.content = value; !slices.Contains([]string{"all", "config", "nonconfig"}, value) {
				return q, badQuery("content %.40q is not valid: use all, config or nonconfig", value)
			}
		case name == "depth" && reading && value == "unbounded":
		case name == "depth" && reading:
			if q.depth, err = strconv.Atoi(value); err != nil || q.depth < 1 || q.depth > math.MaxUint16 {
				return q, badQuery("depth %.40q is not valid: use 1 to 65535, or unbounded", value)
			}
		case name == "insert" && placing:
			if q.insert = value; !slices.Contains([]string{"first", "last", "before", "after"}, value) {
				return q, badQuery("insert %.40q is not valid: use first, last, before or after", value)
			}
		case name == "point" && placing:
			q.point = value
		default:
			return q, badQuery("the query parameter %.40q is not supported with %s: GET takes content and depth, POST and PUT insert and point", name, x.Method)
		}
	}
	if (q.insert == "before" || q.insert == "after") != (q.point != "") {
		return q, badQuery("point goes with insert=before or insert=after: give both or neither")
	}
	return q, nil
}
