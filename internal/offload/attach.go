package offload

import (
	"errors"
	"fmt"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

// Hook is a way to attach the program to an interface.
type Hook string

// The hooks. TCX came with Linux 6.6.
const (
	TCX    Hook = "tcx"
	Clsact Hook = "clsact"
)

// Attach makes the program see what arrives on an interface of the calling thread's
// namespace, in place of any earlier daemon's program and with no gap between the two.
// A kernel without TCX gets clsact, and so does a process without CAP_SYS_ADMIN.
func (p *Program) Attach(index int, hook Hook) error {
	old, err := findTCX(index)
	if old != nil {
		defer old.Close()
	}
	if !p.findable || lacksTCX(err) {
		hook = Clsact
	}
	// Whichever hook runs first forwards a packet, so for a moment there may be both.
	switch {
	case hook == Clsact:
		if err = attachClsact(index, p.program); err == nil {
			err = detachTCX(index, old)
		}
	case err == nil:
		if err = attachTCX(index, p.program, old); err == nil {
			err = detachClsact(index)
		}
	}
	if err != nil {
		return fmt.Errorf("attach the eBPF program: %w", err)
	}
	return nil
}

// Attached reports whether some daemon's program is on an interface.
func Attached(index int) bool {
	if program, _ := findTCX(index); program != nil {
		program.Close()
		return true
	}
	filter, _ := findClsact(index)
	return filter != nil
}

// Detach takes any daemon's program off an interface. One that has none, or is gone, is no error.
func Detach(index int) error {
	var err error
	if program, _ := findTCX(index); program != nil {
		defer program.Close()
		err = detachTCX(index, program)
	}
	if err = errors.Join(err, detachClsact(index)); err != nil && !errors.Is(err, unix.ENODEV) {
		return fmt.Errorf("detach the eBPF program: %w", err)
	}
	return nil
}

func lacksTCX(err error) bool {
	return errors.Is(err, unix.EINVAL) || errors.Is(err, ebpf.ErrNotSupported)
}
