package sqlsource

import "strings"

var (
	// reserved words cannot name a table or a column unless they are quoted.
	reserved = keywords(`all analyse analyze and any array as asc asymmetric authorization binary both case cast
		check collate collation column concurrently constraint create cross current_catalog current_date
		current_role current_schema current_time current_timestamp current_user default deferrable desc distinct
		do else end except false fetch for foreign freeze from full grant group having ilike in initially inner
		intersect into is isnull join lateral leading left like limit localtime localtimestamp natural not
		notnull null offset on only or order outer overlaps placing primary references returning right select
		session_user similar some symmetric system_user table tablesample then to trailing true union unique
		user using variadic verbose when where window with`)

	// needAS are unreserved words that can name an output column only after AS.
	needAS = keywords(`char character day filter hour minute month over precision second varying within without year`)

	// valueWords are whole expressions that do not change within a statement.
	valueWords = keywords(`true false null current_date current_time current_timestamp localtime localtimestamp
		current_user session_user current_role current_catalog current_schema user`)

	// reservedCalls are the reserved words that take arguments as a function does.
	reservedCalls = keywords(`any all some left right`)

	// specialCalls look like functions, but aggregate, or read their arguments as names or as a query.
	specialCalls = keywords(`values exists grouping normalize operator treat xmlattributes xmlelement xmlexists
		xmlforest xmlparse xmlpi xmlroot xmlserialize json_arrayagg json_objectagg`)

	// wordyCalls separate their arguments with argumentWords.
	wordyCalls    = keywords(`substring trim position overlay`)
	argumentWords = keywords(`from for placing both leading trailing`)

	intervalFields = keywords(`year month day hour minute second to`)
	// typeWords continue the name of a type: double precision, time with time zone.
	typeWords = keywords(`precision varying with without time zone`)

	queryStarts = keywords(`select with values table`)
	lockWords   = keywords(`update share no key`)
)

func keywords(list string) map[string]bool {
	set := map[string]bool{}
	for _, w := range strings.Fields(list) {
		set[w] = true
	}
	return set
}
