// Package howto follows the manual's how-to pages to the letter, in network namespaces.
package howto
