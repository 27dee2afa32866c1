package engine

import (
	"context"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/mappings"
)

// ConvertMapping returns a mapping file in a format of mappings.Convert, and logs its warnings.
// It checks the mappings against the configuration's database or metadata, if it names any.
func ConvertMapping(ctx context.Context, config Config, file, format string) (text string, err error) {
	e := &Engine{}
	defer func() { err = errors.Join(err, e.Close()) }()
	defer fault.Recover(&err)
	data, err := config.readText(file)
	if err != nil {
		return "", err
	}
	var describe catalog.Describer
	if config.Database+config.Metadata != "" || len(config.Init) > 0 {
		config.TranslateOnly, config.Mappings = true, []string{file}
		if err := e.connect(ctx, &config); err != nil {
			return "", err
		}
		describe = e.db.Describe
	}
	text, warnings, err := mappings.Convert(ctx, file, data, format, e.catalog, describe)
	for _, warning := range warnings {
		config.Logger.Warn(warning)
	}
	return text, err
}
