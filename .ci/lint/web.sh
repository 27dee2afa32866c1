# shellcheck shell=bash
# Checks the types, the faults and the layout of the workbench's JavaScript and CSS.
command -v npm >/dev/null || apt_install nodejs npm
npm install --silent --no-audit --no-fund --no-package-lock --ignore-scripts --prefix "$cache/web" \
	typescript@5.9.3 eslint@9.39.5 @eslint/js@9.39.5 prettier@3.10.3
(
	cd internal/workbench
	export NODE_PATH=$cache/web/node_modules PATH=$cache/web/node_modules/.bin:$PATH
	tsc --project tsconfig.json
	eslint --max-warnings 0 assets
	prettier --check --print-width 140 'assets/*.{js,css,html}' eslint.config.cjs

	# The script that drives sepa-js.
	cd ../subscribe/testdata/clients
	tsc --allowJs --checkJs --strict --noEmit --target es2023 --module commonjs modules.d.ts with_sepa.cjs
	eslint --max-warnings 0 --config ../../../workbench/eslint.config.cjs with_sepa.cjs
	prettier --check --print-width 140 .
)
