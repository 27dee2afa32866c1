# shellcheck shell=bash
# Checks the types, the faults and the layout of the JavaScript that drives Comunica in bench/federation.
command -v npm >/dev/null || apt_install nodejs npm
npm install --silent --no-audit --no-fund --no-package-lock --ignore-scripts --prefix "${cache:?}/drivers" \
	typescript@5.9.3 eslint@9.39.5 @eslint/js@9.39.5 prettier@3.10.3 @types/node@20.19.0
(
	export NODE_PATH=$cache/drivers/node_modules PATH=$cache/drivers/node_modules/.bin:$PATH
	driver=bench/federation/drivers/comunica.cjs
	tsc --allowJs --checkJs --strict --noEmit --skipLibCheck --target es2023 --module node16 --typeRoots "$NODE_PATH/@types" --types node "$driver"
	eslint --max-warnings 0 --config internal/workbench/eslint.config.cjs "$driver"
	prettier --check --print-width 140 "$driver"
)
