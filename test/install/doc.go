// Package install installs Baton in each way that the manual offers, and runs it outside the checkout.
package install
