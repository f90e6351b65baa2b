// Package deploy holds the files that install and run Pathwitness, and their tests.
package deploy
