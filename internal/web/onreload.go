package web

// OnReload adds a step to Loader.Others, for a part of the server that starts after Load.
func (s *Site) OnReload(step func() error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	s.loader.Others = append(s.loader.Others, step)
}
