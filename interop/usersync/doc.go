// Package usersync runs sync jobs against real directories and databases.
package usersync
