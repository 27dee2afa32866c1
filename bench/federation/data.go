package main

import (
	"embed"
	"fmt"
	"io"
	"math/rand/v2"
	"time"
)

// files has the queries, and the programs that drive the peers.
//
//go:embed queries drivers
var files embed.FS

// query is one of the files in queries.
type query struct {
	Name     string
	About    string
	Patterns int
}

var queries = []query{
	{Name: "q1", Patterns: 9, About: "One quantity in one region"},
	{Name: "q2", Patterns: 9, About: "Open alarms with their readings and sites"},
	{Name: "q3", Patterns: 5, About: "All readings with their sites"},
	{Name: "q4", Patterns: 6, About: "High readings, by a filter"},
	{Name: "q5", Patterns: 7, About: "Work orders, with an OPTIONAL"},
}

const prefixes = `@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
@prefix sosa: <http://www.w3.org/ns/sosa/> .
@prefix ex: <http://example.org/plant/> .
`

// generate writes the Turtle of the three endpoints, and returns the number of answers of each query.
func generate(observations int, assets, readings, operations io.Writer) map[string]int {
	const regions, quantities = 8, 8
	random := rand.New(rand.NewPCG(1, 2))
	began := time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)
	answers := map[string]int{"q3": observations, "q5": observations / 64}
	fmt.Fprint(io.MultiWriter(assets, readings, operations), prefixes)

	sensors := max(observations/500, 200)
	regionOf, inFirstQuery := make([]int, sensors/10), make([]bool, sensors)
	for site := range regionOf {
		regionOf[site] = site % regions
		fmt.Fprintf(assets, "ex:site%d a ex:Site; rdfs:label \"Wind farm %[1]d\"; ex:region ex:region%d; ex:capacity %d .\n", site, regionOf[site], 10+random.IntN(200))
	}
	for sensor := range sensors {
		site, quantity := random.IntN(len(regionOf)), random.IntN(quantities)
		inFirstQuery[sensor] = regionOf[site] == 0 && quantity == 0
		fmt.Fprintf(assets, "ex:sensor%d a sosa:Sensor; rdfs:label \"Sensor %[1]d\"; ex:serial \"SN-%08x\"; sosa:isHostedBy ex:site%d; sosa:observes ex:quantity%d .\n",
			sensor, random.Uint32(), site, quantity)
		if random.IntN(2) == 0 {
			fmt.Fprintf(assets, "ex:sensor%d ex:calibrated %q^^xsd:date .\n", sensor, began.AddDate(0, 0, -random.IntN(700)).Format(time.DateOnly))
		}
	}
	for n := range observations {
		sensor, tenths := n%sensors, random.IntN(10_000)
		fmt.Fprintf(readings, "ex:observation%d a sosa:Observation; sosa:madeBySensor ex:sensor%d; sosa:resultTime %q^^xsd:dateTime; sosa:hasSimpleResult %d.%d .\n",
			n, sensor, began.Add(time.Duration(n/sensors)*10*time.Minute).Format(time.RFC3339), tenths/10, tenths%10)
		if inFirstQuery[sensor] {
			answers["q1"]++
		}
		if tenths >= 9000 {
			answers["q4"]++
		}
	}
	for alarm := range observations / 10 {
		status := "closed"
		if random.IntN(100) < 44 {
			status = "open"
			answers["q2"]++
		}
		fmt.Fprintf(operations, "ex:alarm%d a ex:Alarm; ex:status ex:%s; ex:severity %d; ex:triggeredBy ex:observation%d .\n", alarm, status, 1+random.IntN(5), random.IntN(observations))
	}
	for order := range answers["q5"] {
		fmt.Fprintf(operations, "ex:order%d a ex:WorkOrder; rdfs:label \"Inspection %[1]d\"; ex:concerns ex:sensor%d .\n", order, random.IntN(sensors))
	}
	return answers
}
