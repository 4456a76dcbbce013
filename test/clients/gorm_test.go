//go:build clients

package clients

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"gorm.io/driver/postgres"
	"gorm.io/gorm"
	"gorm.io/gorm/clause"
	"gorm.io/gorm/logger"
)

type author struct {
	gorm.Model
	Name   string `gorm:"size:100;not null;uniqueIndex;comment:as printed"`
	Email  string `gorm:"unique"`
	Status string `gorm:"size:10;default:new"`
	Active bool   `gorm:"default:true"`
	Books  []book `gorm:"constraint:OnDelete:CASCADE"`
}

type book struct {
	ID       uint
	AuthorID uint    `gorm:"index"`
	Price    float64 `gorm:"type:numeric(8,2);default:0;check:price >= 0"`
	Cover    []byte
	Tags     []tag `gorm:"many2many:book_tags"`
}

type tag struct {
	Name string `gorm:"primaryKey"`
}

// ddlLog keeps the statements that change the schema.
type ddlLog struct {
	logger.Interface
	strings.Builder
}

func (l *ddlLog) Trace(_ context.Context, _ time.Time, statement func() (string, int64), _ error) {
	if sql, _ := statement(); !strings.HasPrefix(strings.TrimSpace(sql), "SELECT") {
		l.WriteString(sql + "\n")
	}
}

func openGorm(t *testing.T, url string) *gorm.DB {
	db, err := gorm.Open(postgres.Open(url), &gorm.Config{Logger: logger.Discard, TranslateError: true})
	must(t, err)
	pool, err := db.DB()
	must(t, err)
	t.Cleanup(func() { _ = pool.Close() })
	return db
}

// migrate returns the changes that a migration makes.
func migrate(t *testing.T, url string) string {
	log := &ddlLog{Interface: logger.Discard}
	must(t, openGorm(t, url).Session(&gorm.Session{Logger: log}).AutoMigrate(&author{}, &book{}, &tag{}))
	return "migrated\n" + log.String()
}

func TestGorm(t *testing.T) {
	baton, reference := servers(t)
	migrate(t, baton.URLs[0])
	migrate(t, reference)
	wantSame(t, migrate(t, baton.URLs[1]), migrate(t, reference))

	db := openGorm(t, baton.URLs[1])
	ada := author{Name: "Ada", Books: []book{{Price: 9.5, Tags: []tag{{"maths"}}}, {Price: 20, Tags: []tag{{"maths"}, {"engines"}}}}}
	must(t, db.Create(&ada).Error)
	equal(t, errors.Is(db.Create(&author{Name: "Ada", Email: "other"}).Error, gorm.ErrDuplicatedKey), true)
	equal(t, errors.Is(db.Create(&book{AuthorID: 99}).Error, gorm.ErrForeignKeyViolated), true)
	must(t, db.Transaction(func(tx *gorm.DB) error {
		nested := tx.Transaction(func(tx *gorm.DB) error { return tx.Model(&ada.Books[0]).Update("price", -1).Error })
		equal(t, errors.Is(nested, gorm.ErrCheckConstraintViolated), true)
		return tx.Model(&book{}).Where("price < ?", 10).Update("price", gorm.Expr("price * ?", 2)).Error
	}))
	upsert := clause.OnConflict{Columns: []clause.Column{{Name: "name"}}, DoUpdates: clause.AssignmentColumns([]string{"email"})}
	must(t, db.Clauses(upsert).Create(&author{Name: "Ada", Email: "ada@example.com"}).Error)

	var found author
	byID := func(db *gorm.DB) *gorm.DB { return db.Order("id") }
	must(t, openGorm(t, baton.URLs[0]).Preload("Books", byID).Preload("Books.Tags").First(&found, "name = ?", "Ada").Error)
	equal(t, []any{found.Email, found.Status, found.Active, found.Books[0].Price, len(found.Books[1].Tags)},
		[]any{"ada@example.com", "new", true, 19.0, 2})

	must(t, db.Delete(&found).Error)
	equal(t, errors.Is(db.First(&author{}).Error, gorm.ErrRecordNotFound), true)
	must(t, db.Exec("DELETE FROM book_tags").Error)
	must(t, db.Unscoped().Delete(&found).Error)
	var books int64
	must(t, db.Model(&book{}).Count(&books).Error)
	equal(t, books, 0)
}
