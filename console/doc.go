// Package console serves the web page from which an operator watches the cluster.
//
// The page is index.html and assets, as they are: nothing is built, and nothing is
// loaded from elsewhere. It polls one route, which reads the views of schema baton
// as the caller's role, so it shows nothing that SQL would not. The server keeps
// no state for it: the page works out rates from successive totals.
//
// Names and queries reach the page as JSON, and it only ever makes text nodes of
// them. Its Content-Security-Policy forbids every way to parse text as HTML.
package console
