package offload

import (
	"errors"
	"os"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
)

// attachTCX makes a plain attachment. A BPF link would end with the process
// unless pinned, and "ip netns exec" hides the file system for pins.
func attachTCX(index int, program, replaced *ebpf.Program) error {
	options := link.RawAttachProgramOptions{Target: index, Program: program, Attach: ebpf.AttachTCXIngress}
	if replaced != nil {
		options.Anchor = link.ReplaceProgram(replaced)
	}
	if err := link.RawAttachProgram(options); !errors.Is(err, os.ErrExist) {
		return err
	}
	return nil // this very program is there already
}

func detachTCX(index int, program *ebpf.Program) error {
	if program == nil {
		return nil
	}
	return link.RawDetachProgram(link.RawDetachProgramOptions{Target: index, Program: program, Attach: ebpf.AttachTCXIngress})
}

// findTCX returns the program of ours on an interface, or nil.
func findTCX(index int) (*ebpf.Program, error) {
	attached, err := link.QueryPrograms(link.QueryOptions{Target: index, Attach: ebpf.AttachTCXIngress})
	if err != nil {
		return nil, err
	}
	for _, a := range attached.Programs {
		program, err := ebpf.NewProgramFromID(a.ID)
		if errors.Is(err, os.ErrNotExist) {
			continue
		}
		if err != nil {
			return nil, err
		}
		if info, err := program.Info(); err == nil && info.Name == programName {
			return program, nil
		}
		program.Close()
	}
	return nil, nil
}
