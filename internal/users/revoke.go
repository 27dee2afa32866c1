package users

import "context"

// grant lasts while a credential is in the file.
type grant struct {
	context.Context
	end context.CancelFunc
}

// ByCredential returns the user, with their present rights, unless the credential has been revoked.
func (d *Directory) ByCredential(credential string) (User, bool) {
	user, ok := d.entries.Load().byID[credential]
	return user, ok
}

// WhileValid returns a context that ends with the reload that finds a credential gone.
func (d *Directory) WhileValid(credential string) context.Context {
	d.mu.Lock()
	defer d.mu.Unlock()
	g, known := d.grants[credential]
	if known {
		return g.Context
	}
	g.Context, g.end = context.WithCancel(context.Background())
	if _, valid := d.ByCredential(credential); valid {
		d.grants[credential] = g
	} else {
		g.end()
	}
	return g.Context
}

func (d *Directory) endRevoked() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for credential, g := range d.grants {
		if _, valid := d.ByCredential(credential); !valid {
			g.end()
			delete(d.grants, credential)
		}
	}
}
